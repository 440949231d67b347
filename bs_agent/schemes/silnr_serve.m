function silnr_serve(descriptor)
  % Calls a scheme's function for each request on stdin, until stdin closes. octave.py is the other end.
  mlock();
  crash_dumps_octave_core(false);
  replies = fopen(sprintf('/dev/fd/%d', descriptor), 'w');
  while true
    count = fread(stdin, 1, 'double');
    if isempty(count)
      return;
    end
    request = decoded(fread(stdin, count, 'double'));
    try
      reply = answer(request);
    catch failure
      reply = encoded('error', described(failure));
    end
    fflush(stdout);
    fwrite(replies, [numel(reply); reply], 'double');
    fflush(replies);
  end
end

function reply = answer(request)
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
    error('its state must be one struct');
  end
  reply = encoded('f', F);
  for field = fieldnames(state)'
    reply = [reply; encoded(['state.' field{1}], state.(field{1}))];
  end
end

function text = described(failure)
  text = failure.message;
  for frame = failure.stack(:)'
    [~, name, suffix] = fileparts(frame.file);
    if ~strcmp(name, mfilename()) && frame.line > 0
      text = sprintf('%s\n  in %s%s, line %d', text, name, suffix, frame.line);
    end
  end
end

function numbers = encoded(name, value)
  if ~(isnumeric(value) || islogical(value) || ischar(value))
    error('%s is a %s, where only arrays of numbers can go', name, class(value));
  end
  kind = iscomplex(value) + 2 * ischar(value) + 3 * islogical(value);
  entries = double(full(value(:)));
  numbers = [numel(name); double(name(:)); kind; ndims(value); size(value)'; real(entries)];
  if kind == 1
    numbers = [numbers; imag(entries)];
  end
end

function request = decoded(numbers)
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
