"""Orders for fibre lines and phone services, from the application to the change on the contract.

The package also holds the file exchange with the carrier, ISP accounts and opening notices. Mobile orders are in
`orders.mobile`.
"""
