"""A program as tables of numbers, and the one C kernel that runs them.

    Program -> lowering (values, scheduling) -> instructions -> assembly -> tables -> kernel.c

No model changes the kernel's text. So it is built once, and nothing in a model can become code.
"""
