"""The method as pure functions: schedule, masked noise, loss and reverse process."""
