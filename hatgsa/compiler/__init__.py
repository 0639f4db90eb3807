"""The compiler turns a system of ODEs into vectorised machine code that integrates it.

Nothing here integrates while Python runs it. A function such as `Stepper.attempt` runs once, and
its arithmetic on `Value` objects emits the LLVM instructions that the kernel executes later. A
Python `if` or `for` therefore acts at compile time, whereas `Code.if_then` and `Code.for_range`
emit a branch or a loop.

These terms are used throughout:

- A *kernel* is one compiled function.
- A *run* is one initial value problem: a set of parameter values and an initial state.
- A *lane* is one element of a SIMD vector. Each lane works on its own run, with its own step size.
- A *mask* holds one truth value for each lane. `mask.select(a, b)` takes the place of a branch.
- A *record* is the column of numbers that holds a run's state and settings, in named *fields*.
- A *stop* is a time at which the equations are not smooth, and which no step may cross.
- A *group* is a set of compartments that can become tiny together, in a *trough*.

The files, from the bottom up:

- Emitting and loading code: `lanes`, `memory`, `code`, `lazy_vector`, `processor`, `native`.
- The right-hand side and linear algebra: `layout`, `equations`, `sparse_lu`, `matrices`.
- One adaptive step: `stepper` and `troughs`, with the methods `rosenbrock` (whose coefficients are
  in `rodas5p`) and `explicit` (whose coefficients are in `dop853`).
- Whole kernels: `kernels`, which uses `stops` and `observers`, and `polish`.
"""
