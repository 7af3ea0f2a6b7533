"""The controller's arithmetic, described once for Python and for C. Start reading at step.py.

Each class adds its state to a `Program`, and each method writes down what it does in a sample.
Signals are scaled so that the recorded range is [-1, 1].
"""
