"""What every layer needs from the machine: threads, memory, progress and cancellation."""
