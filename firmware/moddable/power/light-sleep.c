#include "xsmc.h"

#include "driver/gpio.h"
#include "driver/uart.h"
#include "esp_sleep.h"

// The fewest rising edges that the UART can count. The characters that wake the chip are lost.
#define kWakeEdges 3

void xs_xorelay_light_sleep(xsMachine *the)
{
	uint64_t durationUs = (uint64_t)xsmcToNumber(xsArg(0));
	gpio_num_t radioSelect = (gpio_num_t)xsmcToInteger(xsArg(1));

	// Without its timer the chip would sleep for ever, so then it stays awake.
	esp_err_t result = esp_sleep_enable_timer_wakeup(durationUs);
	if (ESP_OK == result) {
		uart_set_wakeup_threshold(UART_NUM_0, kWakeEdges);
		esp_sleep_enable_uart_wakeup(UART_NUM_0);
		gpio_hold_en(radioSelect);
		result = esp_light_sleep_start();
		gpio_hold_dis(radioSelect);
	}
	xsmcSetBoolean(xsResult, (ESP_OK == result) && (esp_sleep_get_wakeup_causes() & (1u << ESP_SLEEP_WAKEUP_UART)));
}
