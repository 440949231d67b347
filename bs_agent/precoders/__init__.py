"""The mathematics of the built-in precoders. Each file begins with its equations; `docs/model.md` gives the model.

All files use these symbols. Shapes are written in the same letters.

    N       antennas of the station
    K       own users, each with one stream
    U       victims: users of other stations, to whom this station causes interference
    B       independent problems in a batch, such as slots and subbands
    h_k     channel estimate of own user k. A user receives h^H F s
    g_j     channel estimate of victim j. A sum over u takes own users and victims alike, and writes h_u for both
    E_u     covariance of the estimation error of h_u
    w_k     scheduling weight of own user k
    F       the (N, K) precoder, with columns f_k and Frobenius norm |F| <= 1
    J       the objective that a scheme maximises

Channels are whitened: they are scaled so that each user's noise level is 1 and the station's power budget is 1.
In the code, `wanted` is a user's desired signal power, `heard` is the total power that the user receives from a
station, and a `ridge` is diagonal loading.
"""
