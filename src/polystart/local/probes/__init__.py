"""The verdict's questions to the model itself, where first derivatives leave an end open."""
