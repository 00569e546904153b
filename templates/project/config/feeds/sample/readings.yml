description: The temperature of each room

columns:
  celsius: To a tenth of a degree

transform_spec:
  changetype:
    celsius: decimal(4,1)
  titlecase: [room]
