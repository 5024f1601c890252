"""Optimal spatial adaptation in space and time.

Each pixel is a weighted polynomial fit to the noisy pixels around it. The window grows from one
iteration to the next, the weights come from patches of the previous estimate, and a pixel stops
when a larger window would contradict the smaller ones.

Seo and Milanfar, "Video denoising using higher order optimal space-time adaptation", 2008.
Kervrann and Boulanger, "Optimal spatial adaptation for patch-based image denoising", 2006.
"""
