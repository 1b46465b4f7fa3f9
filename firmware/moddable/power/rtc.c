// Deep sleep and what runs on through it, none of which the SDK offers.
#include <string.h>

#include "xsmc.h"

#include "driver/gpio.h"
#include "esp_attr.h"
#include "esp_private/esp_clk.h"
#include "esp_sleep.h"
#include "esp_system.h"
#include "esp_timer.h"
#include "sdkconfig.h"

// The SDK's makefile does not search this header's folder.
#if CONFIG_IDF_TARGET_ESP32S3
	#include "esp_hw_support/port/esp32s3/include/soc/rtc.h"
#else
	#include "esp_hw_support/port/esp32/include/soc/rtc.h"
#endif

#define kCrystalHz 32768
#define kCrystalStartUs 1000000
#define kCrystalCheckCycles 1024
#define kCalibrationCycles 256

// No reset clears it, and after a loss of power it holds noise. The bytes end in their own checksum.
// Its size is MEMORY_BYTES in firmware/sleep/keeper.ts.
static RTC_NOINIT_ATTR struct {
	uint32_t length;
	uint8_t bytes[4096];
} gMemory;

static bool isOnCrystal(void)
{
	return SOC_RTC_SLOW_CLK_SRC_XTAL32K == rtc_clk_slow_src_get();
}

// A crystal can take longer to start than ESP-IDF waits for it. ESP-IDF then stops it and falls back to
// the RC oscillator, at this boot and so at every later one. Hence a restart gives it a second chance.
void xs_xorelay_start_crystal(xsMachine *the)
{
#if CONFIG_RTC_CLK_SRC_EXT_CRYS
	if (!isOnCrystal() && (ESP_RST_DEEPSLEEP != esp_reset_reason())) {
		int64_t latestUs = esp_timer_get_time() + kCrystalStartUs;
		uint32_t period = 0;

		rtc_clk_32k_enable(true);
		while (!period && (esp_timer_get_time() < latestUs))
			period = rtc_clk_cal(CLK_CAL_32K_XTAL, kCrystalCheckCycles);
		if (period) {
			rtc_clk_slow_src_set(SOC_RTC_SLOW_CLK_SRC_XTAL32K);
			esp_clk_slowclk_cal_set(period);
		}
		else
			rtc_clk_32k_enable(false);
	}
#endif
	xsmcSetBoolean(xsResult, isOnCrystal());
}

// ESP-IDF calibrates the RC oscillator against the main crystal early in each boot, while the chip is still cool.
void xs_xorelay_tick_us(xsMachine *the)
{
	xsmcSetNumber(xsResult, isOnCrystal() ? 1e6 / kCrystalHz : (double)esp_clk_slowclk_cal_get() / (1 << RTC_CLK_CAL_FRACT));
}

void xs_xorelay_ticks(xsMachine *the)
{
	xsmcSetNumber(xsResult, (xsNumberValue)rtc_time_get());
}

// Only these resets are known to leave both the memory and the ticks alone.
void xs_xorelay_read_memory(xsMachine *the)
{
	esp_reset_reason_t reason = esp_reset_reason();
	bool isKept = (ESP_RST_DEEPSLEEP == reason) || (ESP_RST_SW == reason) || (ESP_RST_PANIC == reason) || (ESP_RST_TASK_WDT == reason);

	if (isKept && gMemory.length && (gMemory.length <= sizeof(gMemory.bytes)))
		xsmcSetArrayBuffer(xsResult, gMemory.bytes, gMemory.length);
}

void xs_xorelay_write_memory(xsMachine *the)
{
	uint32_t length = xsmcGetArrayBufferLength(xsArg(0));

	gMemory.length = 0;
	if (length > sizeof(gMemory.bytes))
		xsRangeError("the state does not fit RTC memory");
	if (length)
		memcpy(gMemory.bytes, xsmcToArrayBuffer(xsArg(0)), length);
	gMemory.length = length;
}

// The level is set before a hold ends, so that the pin does not glitch.
void xs_xorelay_hold_pin(xsMachine *the)
{
	gpio_num_t pin = (gpio_num_t)xsmcToInteger(xsArg(0));
	gpio_config_t config = { .pin_bit_mask = 1ULL << pin, .mode = GPIO_MODE_OUTPUT };

	gpio_set_level(pin, xsmcToInteger(xsArg(1)));
	gpio_config(&config);
	if (xsmcToBoolean(xsArg(2)))
		gpio_hold_en(pin);
	else
		gpio_hold_dis(pin);
}

void xs_xorelay_deep_sleep(xsMachine *the)
{
	// ESP-IDF turns the time back into ticks: at the nominal rate for a crystal, and otherwise by a new
	// calibration of the chip as warm as it now is.
	double tickUs = isOnCrystal() ? 1e6 / kCrystalHz : (double)rtc_clk_cal(CLK_CAL_RTC_SLOW, kCalibrationCycles) / (1 << RTC_CLK_CAL_FRACT);

	// Without its timer the chip would sleep for ever.
	if (ESP_OK != esp_sleep_enable_timer_wakeup((uint64_t)(xsmcToNumber(xsArg(0)) * tickUs)))
		xsRangeError("the sleep is too long");
	// This keeps the held pins as they are, and isolates the others.
	gpio_deep_sleep_hold_en();
	// The ROM's banner would lengthen each boot.
	esp_deep_sleep_disable_rom_logging();
	esp_deep_sleep_start();
}
