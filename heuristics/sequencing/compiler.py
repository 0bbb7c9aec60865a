"""Gets the sequencer's compiled search ready."""

from heuristics.compiling.compiler import Compiler

_compiler = Compiler("heuristics.sequencing.kernels.portfolio")
ready, compiling, finish = _compiler.ready, _compiler.compiling, _compiler.finish
