"""From a data set to scaled signals without glitches."""
