"""What `vdenoise tune` shows: any frame, a view of its result, and the timeline."""
