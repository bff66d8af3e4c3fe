"""The console's lists of invoices, invoice lines, parked customers and month-on-month variances."""
