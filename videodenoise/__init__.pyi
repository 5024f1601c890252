from .commands.analyze import analyze_file as analyze_file
from .commands.arrays import denoise as denoise
from .commands.arrays import denoise_frames as denoise_frames
from .commands.arrays import estimate_noise as estimate_noise
from .commands.arrays import noise_profile as noise_profile
from .errors import DenoiseError as DenoiseError
from .errors import UsageError as UsageError
from .jobs.run import denoise_file as denoise_file
from .noise.profile_file import load_profile as load_profile
from .noise.profile_file import save_profile as save_profile
from .profile import NoiseProfile as NoiseProfile
from .profile import PlaneNoise as PlaneNoise
from .quality.metrics import psnr as psnr
from .quality.metrics import ssim as ssim
from .quality.scores import FrameScore as FrameScore

__version__: str
