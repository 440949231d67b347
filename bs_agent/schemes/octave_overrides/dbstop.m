function dbstop(varargin)
  % Replaces Octave's own function. A breakpoint would wait for ever, so none is set.
end
