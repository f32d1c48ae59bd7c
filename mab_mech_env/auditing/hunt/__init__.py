"""The search over markets. It is the one part of the auditor that knows of ads."""
