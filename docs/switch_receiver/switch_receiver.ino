// An example receiver for a powered chair's 9-pin switch input: `streampeak drive --to "serial:DEVICE?ack=required"`.
// Copy link.h from ../receiver into this folder, and read "A chair with a switch input" in docs/outputs.md first.
// It has run in a simulated Uno, never on a board or a chair.
//
// Each pin lights one optocoupler, which closes one of the chair's direction switches. With no power, in a reset and
// in the bootloader, the pins give no current, so every switch is open.
#include <avr/wdt.h>

#include "link.h"

const int FORWARD = 4, REVERSE = 7, LEFT = 8, RIGHT = 12;  // Not 13, which the bootloader flashes.

Link sender;

void setSwitches(int positivePin, int negativePin, long speed) {
  digitalWrite(speed > 0 ? negativePin : positivePin, LOW);  // Open first, so that opposites are never closed together.
  digitalWrite(speed > 0 ? positivePin : negativePin, speed ? HIGH : LOW);
}

void setup() {
  const int pins[] = {FORWARD, REVERSE, LEFT, RIGHT};
  for (int pin : pins) {
    digitalWrite(pin, LOW);
    pinMode(pin, OUTPUT);
  }
  wdt_enable(WDTO_60MS);  // If this program hangs, the chip resets, and that opens the switches.
  Serial.begin(115200);
  Serial.print(sender.greeting());
}

void loop() {
  sender.serve(Serial, millis());  // After 200 ms without a valid velocity, both speeds are zero.
  setSwitches(FORWARD, REVERSE, sender.linear_mm_s());
  setSwitches(LEFT, RIGHT, sender.angular_mrad_s());
  wdt_reset();
}
