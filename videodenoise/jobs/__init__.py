"""Jobs in segments: resuming, batches and clusters."""
