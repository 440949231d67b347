function keyboard(varargin)
  % Replaces Octave's own function, which would wait for ever at the debugger's prompt.
  error('keyboard cannot be used in a run, because a station has no terminal');
end
