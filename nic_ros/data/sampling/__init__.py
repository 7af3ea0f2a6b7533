"""From messages at their own times to even samples, live and in a recording."""
