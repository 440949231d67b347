% Recomputes every Shannon rate of a run from its export alone, in MATLAB or Octave.
%   silnr export RUN_DIR --out export.mat
data = load('export.mat');
[schemes, slots, users] = size(data.user_rates);
[bands, antennas, streams] = deal(1);
if data.version > 1
  [bands, antennas, streams] = deal(double(data.bands), double(data.user_antennas), double(data.streams));
end
rates = zeros(schemes, slots, users);
for scheme = 1:schemes
  for slot = 1:slots
    for band = 1:bands
      arrivals = zeros(users * antennas, 0);  % what each stream brings to each antenna, over the noise
      owner = zeros(1, 0);
      for station = 0:numel(data.power_dbm) - 1
        h = data.(sprintf('h_%d', station));
        f = data.(sprintf('f_%d', station));
        h = reshape(h(slot, :), bands, users * antennas, []);
        H = reshape(h(band, :, :), users * antennas, []);
        f = reshape(f(scheme, slot, :), bands, size(H, 2), []);
        own = kron(find(data.slot_cell(slot, :) == station), ones(1, streams));
        F = reshape(f(band, :, 1:numel(own)), size(H, 2), numel(own));
        arrivals = [arrivals, 10^((data.power_dbm(station + 1) - data.noise_dbm) / 20) * H * F];
        owner = [owner, own];
      end
      for stream = 1:numel(owner)
        user = owner(stream);
        G = arrivals(user:users:end, :);
        g = G(:, stream);
        G(:, stream) = 0;
        sinr = real(g' * ((eye(antennas) + G * G') \ g));  % the MMSE combiner's
        rates(scheme, slot, user) = rates(scheme, slot, user) + data.pre_log * log2(1 + sinr) / bands;
      end
    end
  end
end
fprintf('The largest difference is %g bit/s/Hz.\n', max(abs(rates(:) - data.user_rates(:))));
