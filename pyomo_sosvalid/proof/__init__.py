"""From floating-point proposals to exact steps of proof. The checker trusts nothing in here."""
