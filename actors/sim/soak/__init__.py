"""Only a released import path. The soak is in `actors.verification.soak`."""
