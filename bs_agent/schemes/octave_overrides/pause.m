function varargout = pause(varargin)
  % Replaces Octave's own function, which with no argument would wait for ever for a key.
  if nargin == 0
    error('pause needs a time in a run, because a station has no terminal');
  end
  [varargout{1:nargout}] = builtin('pause', varargin{:});
end
