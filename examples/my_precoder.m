function F = my_precoder(csit, alpha)
  % Regularised zero-forcing among own users and victims, as a MATLAB or Octave function file.
  %   silnr run two-cell --scheme "examples/my_precoder.m(alpha=0.5),silnr"
  if nargin < 2
    alpha = 1;
  end
  [users, antennas] = size(csit.own);
  H = [csit.own; csit.others];
  F = (H' * H + alpha * users * eye(antennas)) \ csit.own';
  F = F / norm(F, 'fro');
end
