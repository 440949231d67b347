"""Helps a user to write the `[network]` table for a channel file: `silnr inspect`, `silnr init` and the page's form.

The meaning of an axis is never guessed. `arrays` finds the arrays that could be channels, `axis_facts` measures their
axes, `describe` reports both, `interview` asks the user the rest, and `trial` runs the result on the first slots.
"""
