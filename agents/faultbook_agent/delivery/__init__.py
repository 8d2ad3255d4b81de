"""From a finding to the server's acknowledgement: the spool, the state beside it, and HTTP."""
