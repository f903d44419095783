"""Write optimality certificates. `tbds_reference.certificate` checks them."""
