"""Running a fleet of boxes: provisioning them, collecting what they send, commanding and updating them."""
