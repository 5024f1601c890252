"""The stages of `restore` on stored planes: mending faults, and looking for them."""
