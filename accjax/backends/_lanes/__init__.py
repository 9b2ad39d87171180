"""The jaxpr of one cell, compiled by LLVM so that each SIMD lane works on a cell of its own.

`_translate` walks the jaxpr. An array becomes a NumPy array of `Value`s, each one vector of lanes,
by the rules in `_scalars`, `_elementary`, `_arrays` and `_indexing`. `_graph` numbers the values,
hoists them out of loops and prints those in use. `_module` wraps the result in a loop over cells,
`_machine` compiles and loads it, and `_program` calls it.
"""
