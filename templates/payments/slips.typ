// Payment slips by themselves, a page each.

#import "/invoices/paper.typ": paper, slip-sheet

#let render(data) = {
  set document(title: "払込票")
  paper(for slip in data.slips { page(slip-sheet(slip, data.issuer_name, data.shift)) })
}
