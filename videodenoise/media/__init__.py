"""Files and their formats: `read`, `write` and what they share. Nothing else imports av."""
