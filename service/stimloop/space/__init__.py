"""What can be stimulated: electrodes, factors, their product and its limits. No I/O."""
