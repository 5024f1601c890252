"""One file for each command: its flags and help, a call to the library, and what it prints."""

DEFAULT = "denoise"
# Each is the function of that name in the module of that name, dashes read as underscores.
COMMANDS = {
    DEFAULT: "Denoise one clip. This is what runs when no command is named.",
    "preview": "See what the settings do to one frame, in seconds.",
    "tune": "Find the settings by eye, on a page in the browser.",
    "batch": "Denoise many files and whole folders.",
    "analyze": "Describe a clip's noise, and save it as a profile.",
    "compare": "Run several methods, orders or presets on one clip.",
    "score": "PSNR and SSIM of a result against its reference.",
    "add-noise": "Make a seeded noisy test clip from a clean one.",
}
