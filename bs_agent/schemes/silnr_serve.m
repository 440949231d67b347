function silnr_serve(request_descriptor, reply_descriptor)
  % Calls a scheme's function once for each request, until the request pipe closes. octave.py is the other end.
  % The local functions start with silnr_, because a local function would hide a user's file of the same name.
  mlock();
  crash_dumps_octave_core(false);
  warning('off', 'Octave:shadowed-function');
  addpath(fullfile(fileparts(mfilename('fullpath')), 'octave_overrides'));
  while true
    % The pipes are closed while the user's function runs, so its `fclose all` cannot break them.
    pipe = fopen(sprintf('/dev/fd/%d', request_descriptor), 'r');
    count = fread(pipe, 1, 'double');
    if isempty(count)
      return;
    end
    request = silnr_decode(fread(pipe, count, 'double'));
    fclose(pipe);
    try
      reply = silnr_call(request);
    catch failure
      reply = silnr_encode('error', silnr_describe(failure));
    end
    fflush(stdout);
    pipe = fopen(sprintf('/dev/fd/%d', reply_descriptor), 'w');
    fwrite(pipe, [numel(reply); reply], 'double');
    fclose(pipe);
  end
end

function reply = silnr_call(request)
  if request.fresh
    clear -functions;
    clear -global;
  end
  names = ostrsplit(request.arguments, ' ', true);
  request.given.state = request.state;
  values = cell(size(names));
  for i = find(isfield(request.given, names))
    values{i} = request.given.(names{i});
  end
  state = struct();
  if any(strcmp(names, 'state'))
    [F, state] = feval(request.function, request.csit, values{:});
  else
    F = feval(request.function, request.csit, values{:});
  end
  if ~isstruct(state) || ~isscalar(state)
    error('state must be a single struct');
  end
  reply = silnr_encode('f', F);
  for field = fieldnames(state)'
    reply = [reply; silnr_encode(['state.' field{1}], state.(field{1}))];
  end
end

function text = silnr_describe(failure)
  text = failure.message;
  folder = fileparts(mfilename('fullpath'));
  for frame = failure.stack(:)'
    [~, name, suffix] = fileparts(frame.file);
    is_ours = strncmp(frame.file, folder, numel(folder));
    if ~is_ours && frame.line > 0
      text = sprintf('%s\n  in %s%s, line %d', text, name, suffix, frame.line);
    end
  end
end

function numbers = silnr_encode(name, value)
  if ~(isnumeric(value) || islogical(value) || ischar(value))
    error('%s is a %s, but it must be an array of numbers', name, class(value));
  end
  % Each array is: name length, name, kind, number of axes, shape, real parts, and any imaginary parts.
  kind = iscomplex(value) + 2 * ischar(value) + 3 * islogical(value);
  entries = double(full(value(:)));
  numbers = [numel(name); double(name(:)); kind; ndims(value); size(value)'; real(entries)];
  if kind == 1
    numbers = [numbers; imag(entries)];
  end
end

function request = silnr_decode(numbers)
  request = struct('state', struct(), 'given', struct());
  at = 0;
  while at < numel(numbers)
    name = char(numbers(at + 2:at + 1 + numbers(at + 1))');
    at = at + numel(name) + 3;
    kind = numbers(at - 1);
    shape = numbers(at + 1:at + numbers(at))';
    at = at + numel(shape);
    count = prod(shape);
    value = reshape(numbers(at + 1:at + count), shape);
    at = at + count;
    if kind == 1
      value = complex(value, reshape(numbers(at + 1:at + count), shape));
      at = at + count;
    elseif kind == 2
      value = char(value);
    elseif kind == 3
      value = logical(value);
    end
    dot = find(name == '.', 1);
    if isempty(dot)
      request.(name) = value;
    else
      request.(name(1:dot - 1)).(name(dot + 1:end)) = value;
    end
  end
end
