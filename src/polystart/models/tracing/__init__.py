"""Python curve models as graphs: bytecode → a sealed copy → one call on tracers → residuals."""
