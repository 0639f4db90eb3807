"""Integration of many runs at once by the compiled kernels, between switches and pulses.

| File | Job |
|---|---|
| batch | The runs' records, which a kernel advances |
| blocks | Splitting an ensemble into batches, and sharing them among threads |
| schedule, stops, crossing_times | The times at which a solver must stop |
| forcing | Whether rates are constant, periodic or neither |
| piecewise | Integration from stop to stop |
| poles | Passing a stop at which a rate of loss is infinite |
| dense_output, timed_outputs | States at given times; totals, peaks and times until an event |
| floats | Guards against the limits of double precision |
"""
