"""Tables to risk factors on a calendar: prices, currencies, yields and volatilities."""
