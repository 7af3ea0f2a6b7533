"""The controller's arithmetic, described once for Python and for C. docs/law.md draws it.

    reference -> governor -> reference_model -> cost, solver -> dead_zone -> actuator -> machine
    (stream)                        ^               ^                           |           |
                                    +-- withheld ---|---------------------------+           |
                                                 history <--- observer <--- gate <----------+
                                       estimator, schedule, limit_cycle and monitor watch these

Each class adds its state to a `Program`, and each method writes down what it does in a sample.
block.py wires one loop, and step.py all of them. Signals are scaled so that the recorded range is
[-1, 1], and times are counted in samples or in the loop's `response`.
"""
