"""Meant contact: pressing on a surface, and finding a hole. Both work through the pose target alone."""
