format: 1
code: plain
name: 延滞利息のない料金表
plan_change: next_month
plans:
  home: {name: 戸建, service: fibre, monthly: 5200}
