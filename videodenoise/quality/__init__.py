"""PSNR, SSIM, reports and pictures."""
