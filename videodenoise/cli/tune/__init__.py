"""The server of `vdenoise tune`, and in `page/` the files that the browser runs."""
