"""How slowly the arm must move near a solid for a stalled or dead generator to do no harm."""
