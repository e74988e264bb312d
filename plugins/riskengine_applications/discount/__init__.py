"""Discount curves to 150 years and the value of cash flows on them: what `ufr` and `stress-test` share."""
