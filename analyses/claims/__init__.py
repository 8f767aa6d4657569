"""The paper's checkable claims, each with a rule that turns the results into a verdict."""
