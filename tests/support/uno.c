// An Arduino Uno in simavr, held to real time: uno FIRMWARE DESCRIPTOR LOG.
// Its serial port is the descriptor. Each change of pin 5's duty, or of pins 0 to 13 as bits, is logged.
// SIGUSR1 makes its program hang.
#include <avr_uart.h>
#include <fcntl.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { HZ = 16000000, CYCLES_PER_BYTE = 1600, TCCR0A = 0x44, COM0B1 = 0x20, OCR0B = 0x48 };
enum { DDRB = 0x24, PORTB = 0x25, DDRD = 0x2A, PORTD = 0x2B, UNUSED_FLASH = 0x7000 };
static int port;
static volatile sig_atomic_t must_hang;

static void hang(int unused) { must_hang = 1; }

static void sent(avr_irq_t* irq, uint32_t value, void* unused) {
  char byte = value;
  if (write(port, &byte, 1) != 1) exit(1);
}

static double now_s(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char** arguments) {
  elf_firmware_t firmware = {0};
  if (count != 4 || elf_read_firmware(arguments[1], &firmware)) return 2;
  avr_t* avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = HZ;
  avr_load_firmware(avr, &firmware);
  uint32_t flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_t* uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
  avr_irq_register_notify(uart + UART_IRQ_OUTPUT, sent, NULL);
  fcntl(port = atoi(arguments[2]), F_SETFL, O_NONBLOCK);
  avr->flash[UNUSED_FLASH] = 0xFF;  // A jump to itself.
  avr->flash[UNUSED_FLASH + 1] = 0xCF;
  signal(SIGUSR1, hang);
  FILE* log = fopen(arguments[3], "w");
  double began_s = now_s();
  for (int before = 0;;) {
    for (avr_cycle_count_t until = avr->cycle + CYCLES_PER_BYTE; avr->cycle < until;)
      if (avr_run(avr) == cpu_Crashed) return 1;
    unsigned char byte;
    if (read(port, &byte, 1) == 1) avr_raise_irq(uart + UART_IRQ_INPUT, byte);
    int duty = avr->data[TCCR0A] & COM0B1 ? avr->data[OCR0B] : 0;
    int pins = (avr->data[PORTD] & avr->data[DDRD]) | (avr->data[PORTB] & avr->data[DDRB]) << 8;
    if ((duty | pins << 8) != before) fprintf(log, "%d %d\n", duty, pins), fflush(log);
    before = duty | pins << 8;
    if (must_hang) avr->pc = UNUSED_FLASH, must_hang = 0;
    if ((double)avr->cycle / HZ > now_s() - began_s + 0.002) usleep(1000);
  }
}
