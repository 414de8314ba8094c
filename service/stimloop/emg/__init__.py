"""From a raw EMG trace to one response, and to what is wrong with it. No I/O."""
