// An example receiver for `streampeak drive --to serial:DEVICE`. It has run in a simulated Uno, never on a board.
// It sets a PWM pin and a direction pin for each of two wheels; replace setWheel() with your chair's interface.
#include "link.h"

const int LEFT_PWM = 5, LEFT_DIRECTION = 4, RIGHT_PWM = 6, RIGHT_DIRECTION = 7;
const long HALF_TRACK_MM = 280;
const long FULL_SPEED_MM_S = 1500;

Link sender;

void setWheel(int pwmPin, int directionPin, long mm_s) {
  long duty = (mm_s < 0 ? -mm_s : mm_s) * 255 / FULL_SPEED_MM_S;
  digitalWrite(directionPin, mm_s < 0 ? HIGH : LOW);
  analogWrite(pwmPin, duty > 255 ? 255 : duty);
}

void setup() {
  pinMode(LEFT_DIRECTION, OUTPUT);
  pinMode(RIGHT_DIRECTION, OUTPUT);
  Serial.begin(115200);
  Serial.print(sender.greeting());
}

void loop() {
  sender.serve(Serial, millis());
  long turn_mm_s = sender.angular_mrad_s() * HALF_TRACK_MM / 1000;
  setWheel(LEFT_PWM, LEFT_DIRECTION, sender.linear_mm_s() - turn_mm_s);
  setWheel(RIGHT_PWM, RIGHT_DIRECTION, sender.linear_mm_s() + turn_mm_s);
}
