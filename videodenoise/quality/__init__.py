"""PSNR and SSIM, and each frame's scores against its reference."""
