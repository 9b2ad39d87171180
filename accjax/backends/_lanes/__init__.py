"""A compiler from the jaxpr of one cell to machine code in which each SIMD lane has its own cell.

This is the model of "single program, multiple data" on one core, as in ispc (Pharr and Mark 2012).
A function passes through these stages:

1. `_translate` walks the jaxpr. An array becomes a NumPy array of `Value`s, each one vector of
   lanes, or stays one of `_lazy_arrays` if it is long. The rules for JAX's primitives are in
   `_elementwise_rules`, `_array_rules`, `_sorting` and `_gather_scatter`.
2. `_ssa` holds the values, merges equal ones, hoists them out of loops and prints those in use.
   `_control_flow` adds loops and branches, under masks of lanes. `_like_terms` shortens some sums.
3. `_module` makes the lines an LLVM module, with `_cell_loop` to feed it cells. `_incremental`
   prints them so that work is skipped while its inputs stay the same, as along a grid's axis.
4. `_machine_code` compiles and loads that, and `_program` calls it on NumPy's arrays.
"""
