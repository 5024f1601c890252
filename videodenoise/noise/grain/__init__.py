"""What denoising removed, as the film grain that an AV1 decoder can give back."""
