// One invoice or several. Each counts its own pages, and its payment slip is the last of them.

#import "paper.typ": address-window, grey, hairline, heading-bar, lines, navy, paper, slip-sheet, small, wrapped

// A figure too wide for its column is set smaller, as it must neither break nor run into its neighbour.
#let fitted(figure, room) = if figure.clusters().len() > room {
  text(1em * room / figure.clusters().len(), figure)
} else { figure }

#let issuer-block(invoice) = {
  let issuer = invoice.issuer
  heading-bar(if invoice.is_refund { "返還請求書" } else { "請求書" })
  v(2mm)
  grid(
    columns: (22mm, 1fr),
    align: (left, right),
    inset: (y: 0.75pt),
    text(grey, "請求番号"), if invoice.number == "" { "(未確定)" } else { invoice.number },
    text(grey, "発行日"), invoice.issued,
    text(grey, "お客さま番号"), wrapped(invoice.customer_code),
  )
  v(3mm)
  if issuer.logo != none {
    block(below: 2mm, image("/" + issuer.logo))
  }
  par(text(11pt, weight: "bold", wrapped(issuer.name)))
  let labelled(label, value) = if value == "" { "" } else { label + value }
  par(lines(
    labelled("登録番号 ", issuer.registration_number),
    labelled("〒", issuer.postcode),
    issuer.address,
    labelled("TEL ", issuer.phone),
    issuer.email,
  ))
}

#let summary(invoice) = {
  let is-settled = invoice.settlement.len() > 0
  let amount = text(18pt, weight: "bold", fitted(if is-settled { invoice.payable } else { invoice.total }, 12))
  let boxes = ((if is-settled { "今回のお支払額" } else { "ご請求額(税込)" }, amount), ("ご利用月", invoice.usage))
  if invoice.due_label != "" { boxes.push((invoice.due_label, invoice.due_date)) }

  par(invoice.month + if invoice.is_refund and invoice.how_to_pay != "" {
    "請求分は、下記のとおり減額となりました。これを差し引いた残りの額をお支払いください。"
  } else if invoice.is_refund {
    "請求分は、下記のとおり減額となりました。未払いのご請求を差し引いた残りが、お返しする金額です。"
  } else {
    "請求分として、下記のとおりご請求いたします。"
  })
  block(above: 2mm, below: 2mm, stroke: 0.75pt + navy, breakable: false, grid(
    columns: (1fr,) * boxes.len(),
    align: horizon,
    fill: (_, row) => if row == 0 { navy },
    inset: (_, row) => (x: 4mm, y: if row == 0 { 1.3mm } else { 2.6mm }),
    ..boxes.map(((label, _)) => text(white, label)),
    ..boxes.map(((_, value)) => text(10.5pt, value)),
  ))
  par(lines(
    invoice.how_to_pay,
    if is-settled {
      let rows = invoice.settlement.map(row => row.join(" "))
      if invoice.is_refund {
        "内訳(当月の " + invoice.total + " を反映済み): " + rows.join("、")
      } else {
        ("内訳: 当月のご請求額 " + invoice.total, ..rows).join("、")
      }
    } else { "" },
    if invoice.bank_details == "" { "" } else { "お振込先: " + invoice.bank_details },
    if invoice.payer_code == "" { "" } else { "振込依頼人名の前に、番号 " + invoice.payer_code + " をご入力ください。" },
  ))
}

#let with-note(words, note) = wrapped(words) + if note != "" { " " + small(wrapped(note)) }

#let items(invoice) = {
  set grid.cell(breakable: false)
  let titles = ("内容", "ご利用期間", "単価", "数量", "税率", "金額")
  grid(
    columns: (1fr, 33mm, 23mm, 14mm, 16mm, 23mm),
    align: (left, left, right, right, right, right),
    inset: (x: 1.5mm, y: 0.77mm),
    stroke: (bottom: hairline),
    grid.header(..titles.map(title => grid.cell(inset: (y: 1.3mm), stroke: (bottom: 1pt + navy), text(navy, title)))),
    ..for group in invoice.groups {
      let name = grid.cell(colspan: 6, fill: rgb("#eef2f8"), with-note(group.name, group.note))
      (grid.header(level: 2, repeat: false, name),)
      for line in group.lines {
        (
          with-note(line.title, line.note),
          fitted(line.period, 14),
          fitted(line.unit_price, 9),
          fitted(line.quantity, 5),
          line.tax,
          fitted(line.amount, 9),
        )
      }
    },
  )
}

#let totals(invoice) = {
  let notes = {
    set text(8pt, rgb("#445"))
    set par(spacing: 2mm)
    par("金額は、税率に「込」とあるものを除き税抜です。" + if invoice.has_reduced { "※ は軽減税率の対象です。" })
    par(wrapped(invoice.issuer.note))
  }
  let rows = (("", "税抜金額", "消費税額"), ..invoice.rates, ("合計", invoice.net, invoice.tax))
  let rates = grid(
    columns: (34mm, 1fr, 1fr),
    align: (left, right, right),
    inset: (x: 1.5mm, y: 0.97mm),
    stroke: (_, row) => if row < rows.len() - 1 { (bottom: hairline) },
    ..rows.flatten().map(cell => fitted(cell, 11)),
    grid.hline(stroke: 1pt + navy),
    text(11pt, weight: "bold", "ご請求額(税込)"),
    grid.cell(colspan: 2, text(11pt, weight: "bold", invoice.total)),
  )
  // The totals stay together, but a long note may run on to another page.
  grid(columns: (78mm, 1fr, 88mm), notes, none, block(breakable: false, rates))
}

#let draft-mark = place(top + left, dx: 53mm, dy: 115mm, rotate(-25deg, text(90pt, rgb(200, 40, 40, 13%), "下書き")))

#let sheets(invoice, index, data) = {
  let end = label("end-" + str(index))
  let footer = text(7.5pt, rgb("#667"), grid(
    columns: (1fr, 20mm),
    align: (left, right),
    wrapped(invoice.issuer.name) + if invoice.number != "" { " 請求番号 " + invoice.number },
    context [#counter(page).get().first() / #counter(page).at(end).first()],
  ))
  set page(footer: footer, foreground: if data.has_draft { draft-mark })
  counter(page).update(1)
  grid(columns: (1fr, 70mm), address-window(invoice.recipient, data.shift), issuer-block(invoice))
  v(4mm)
  summary(invoice)
  v(6mm)
  items(invoice)
  v(5mm, weak: true)
  totals(invoice)
  if invoice.slip != none {
    pagebreak()
    slip-sheet(invoice.slip, invoice.issuer.name, data.shift)
  }
  [#metadata(none)#end]
}

#let render(data) = {
  let first = data.invoices.first()
  set document(title: "請求書 " + first.number, author: first.issuer.name)
  paper(for (index, invoice) in data.invoices.enumerate() { sheets(invoice, index, data) })
}
