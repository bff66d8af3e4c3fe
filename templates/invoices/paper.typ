// What an invoice and a payment slip share. The other documents have the same look in pdf.css.
// Users' text arrives only as strings in JSON, which Typst prints and never evaluates.

#let navy = rgb("#1d3f78")
#let grey = rgb("#556")
#let hairline = 0.4pt + rgb("#ccd")

#let small(body) = text(7.5pt, grey, body)

// Lets a run of letters or digits that may be wider than its column break anywhere.
#let long-run = regex("[!-ɏ]{18,}|[A-Z]{13,}")
#let wrapped(words) = if words.contains(long-run) {
  show long-run: run => run.text.clusters().join(box())
  words
} else { words }

// Puts each of the texts that is not empty on a line.
#let lines(..texts) = wrapped(texts.pos().filter(each => each != "").join("\n", default: ""))

#let paper(body) = {
  set page("a4", margin: (top: 15mm, x: 18mm, bottom: 20mm), footer-descent: 6mm)
  // The edges give every line the same height, whichever font a character comes from.
  set text(
    9pt,
    rgb("#1b2230"),
    font: ("BIZ UDPGothic", "Noto Sans CJK JP"),
    lang: "ja",
    top-edge: 1.105em,
    bottom-edge: -0.345em,
    cjk-latin-spacing: none,
    overhang: false,
    ligatures: false,
  )
  set par(leading: 0pt, spacing: 0pt)
  set block(spacing: 0pt)
  body
}

#let heading-bar(title) = block(
  width: 100%,
  stroke: (bottom: 1.5pt + navy),
  inset: (bottom: 1.8mm),
  text(20pt, navy, weight: "bold", tracking: 0.4em, top-edge: 0.98em, bottom-edge: -0.22em, title),
)

// The address sits in the window of a 長形3号 envelope. `shift` is the tenant's adjustment, in millimetres.
#let address-window(recipient, shift) = move(dx: shift.x * 1mm, dy: shift.y * 1mm, pad(left: 7mm, top: 2mm, {
  set par(spacing: 1mm)
  block(width: 84mm, {
    par(lines("〒" + recipient.postcode, recipient.address))
    if recipient.at("company", default: "") != "" { par(lines(recipient.company, recipient.department)) }
    par(text(12pt, wrapped(recipient.name + " 様")))
  })
}))

// Each bar is its start and its width, in modules of 0.19 mm.
#let barcode(slip) = block(width: 54.8mm, height: 11mm, {
  let module = 54.8mm / slip.modules
  place(curve(fill: black, ..for (start, width) in slip.bars {
    let (left, right) = (start * module, (start + width) * module)
    (
      curve.move((left, 0mm)),
      curve.line((right, 0mm)),
      curve.line((right, 11mm)),
      curve.line((left, 11mm)),
      curve.close(mode: "straight"),
    )
  }))
})

#let slip-part(slip, issuer-name, title, ending) = {
  set par(spacing: 2mm)
  par(text(weight: "bold", title))
  par({
    small("金額\n")
    text(14pt, weight: "bold", slip.amount)
    if slip.tax != "" { small("\nうち消費税額 " + slip.tax) }
  })
  par(small("払込人\n") + lines(slip.recipient.name, slip.payer_id))
  par(small("受取人\n") + wrapped(issuer-name))
  ending
}

#let stamp-box(words) = block(
  width: 28mm,
  height: 28mm,
  above: 2mm,
  stroke: 0.5pt + rgb("#889"),
  align(center, text(rgb("#889"), words)),
)

#let slip-sheet(slip, issuer-name, shift) = {
  address-window(slip.recipient, shift)
  v(22mm)
  heading-bar("払込票")
  v(4mm)
  let carried = if slip.has_carry_over { "(繰越分を含む)" }
  par(slip.month + "請求分" + carried + "を、" + slip.due_date + "までに、コンビニエンスストアでお支払いください。")
  let to-scan = {
    par(small("お支払期限") + " " + slip.due_date)
    // The padding is the barcode's quiet zone.
    pad(left: 4mm, top: 2mm, stack(spacing: 1mm, barcode(slip), text(7pt, slip.digits.join("\n"))))
  }
  // The gap gives way to long names, so that the slip stays on its page.
  v(1fr)
  block(breakable: false, grid(
    columns: (86mm, 1fr, 1fr),
    inset: 4mm,
    stroke: (paint: grey, thickness: 0.5pt, dash: "dashed"),
    slip-part(slip, issuer-name, "払込取扱票", to-scan),
    slip-part(slip, issuer-name, "払込受領証(店舗控)", stamp-box("受領印")),
    slip-part(slip, issuer-name, "受領書(お客さま控)", stamp-box("受領印" + if slip.needs_stamp { "\n収入印紙" })),
  ))
}
