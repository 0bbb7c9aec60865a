"""The rules of the model as linear rows, shared by every formulation."""
