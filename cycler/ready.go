package cycler

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
)

// CCCV charges at a current until a voltage (V), and holds that until the
// current has fallen to cutoff. The sign of current is ignored.
func CCCV(current Quantity, voltage float64, cutoff Quantity) Protocol {
	current.value = -math.Abs(current.value)
	return Protocol{
		{Drive: current, Until: Volts(voltage)},
		{Drive: Volts(voltage), Until: cutoff},
	}
}

// GITTConfig sets up a galvanostatic intermittent titration. The defaults are
// those of Gao et al.; see [Aircraft].
type GITTConfig struct {
	Cutoff  float64 // V, where the titration ends; required
	CRate   float64 // of the pulses, negative to charge; 0 means 0.2
	SOCStep float64 // passed by each pulse; 0 means 0.1
	Rest    float64 // s after each pulse; 0 means 2 hours
}

// GITT alternates pulses and rests until the voltage reaches the cut-off, and
// then rests once more. It gives up after twice the nominal capacity.
func GITT(config GITTConfig) (Protocol, error) {
	rate, socStep, rest := cmp.Or(config.CRate, 0.2), cmp.Or(config.SOCStep, 0.1), cmp.Or(config.Rest, 7200)
	if err := cmp.Or(positive("Cutoff", config.Cutoff), positive("CRate", math.Abs(rate)), checkSOCStep(socStep), positive("Rest", rest)); err != nil {
		return nil, err
	}
	titration := Step{
		Repeat: int(math.Ceil(2 / socStep)),
		Steps:  Protocol{{Drive: CRate(rate), Duration: 3600 * socStep / math.Abs(rate)}, {Duration: rest}},
	}
	if rate > 0 {
		titration.Below = Volts(config.Cutoff)
	} else {
		titration.Above = Volts(config.Cutoff)
	}
	return Protocol{titration, {Duration: rest}}, nil
}

// HPPCConfig sets up a hybrid pulse power characterisation.
type HPPCConfig struct {
	MinVoltage, MaxVoltage float64 // V, at which a pulse is cut short; required

	CRate         float64 // of the discharge pulse; 0 means 1
	ChargeCRate   float64 // of the charge pulse, positive; 0 means 0.75 CRate
	PulseDuration float64 // s; 0 means 10
	PulseRest     float64 // s after each pulse; 0 means 40
	SOCStep       float64 // between pairs of pulses; 0 means 0.1
	Rest          float64 // s before each pair; 0 means 1 hour
}

// HPPC tests a cell that starts full. Each of its cycles is a rest, a discharge
// pulse and a charge pulse with a short rest after each, and a discharge at 1C
// that completes the step of SOC.
func HPPC(config HPPCConfig) (Protocol, error) {
	rate := cmp.Or(config.CRate, 1)
	chargeRate := cmp.Or(config.ChargeCRate, 0.75*rate)
	pulse, pulseRest := cmp.Or(config.PulseDuration, 10), cmp.Or(config.PulseRest, 40)
	socStep, rest := cmp.Or(config.SOCStep, 0.1), cmp.Or(config.Rest, 3600)
	if err := cmp.Or(positive("MinVoltage", config.MinVoltage), positive("MaxVoltage less MinVoltage", config.MaxVoltage-config.MinVoltage),
		positive("CRate", rate), positive("ChargeCRate", chargeRate), positive("PulseDuration", pulse),
		positive("PulseRest", pulseRest), checkSOCStep(socStep), positive("Rest", rest)); err != nil {
		return nil, err
	}
	remainder := 3600*socStep - (rate-chargeRate)*pulse // s at 1C
	if remainder <= 0 {
		return nil, fmt.Errorf("cycler: %w: SOCStep is %g, and the pulses alone pass more", battery.ErrConfig, socStep)
	}
	low, high := Volts(config.MinVoltage), Volts(config.MaxVoltage)
	return Protocol{{
		Repeat: int(math.Round(1 / socStep)),
		Steps: Protocol{
			{Duration: rest},
			{Drive: CRate(rate), Duration: pulse, Until: low},
			{Duration: pulseRest},
			{Drive: CRate(-chargeRate), Duration: pulse, Until: high},
			{Duration: pulseRest},
			{Drive: CRate(1), Duration: remainder, Until: low},
		},
	}}, nil
}

func positive(field string, value float64) error {
	if value > 0 && finite(value) {
		return nil
	}
	return fmt.Errorf("cycler: %w: %s is %g, want above 0", battery.ErrConfig, field, value)
}

func checkSOCStep(step float64) error {
	if step >= 1e-4 && step <= 1 {
		return nil
	}
	return fmt.Errorf("cycler: %w: SOCStep is %g, want 0.0001 to 1", battery.ErrConfig, step)
}

// Scenario is one of the duty cycles of [Aircraft].
type Scenario int

// The scenarios of the paper's Table 1.
const (
	S1 Scenario = iota // a long emergency: phases of 150, 20, 200 and 600 s
	S2                 // a short emergency: 150, 20, 200 and 200 s
	S3                 // a long instrument check: 600, 20, 200 and 100 s
)

// String returns "S1", "S2" or "S3".
func (s Scenario) String() string { return fmt.Sprintf("S%d", int(s)+1) }

// Aircraft returns one duty cycle of a helicopter's 28 V battery: an instrument
// check at 0.3C, key-on at 0.7C, a recharge at 0.1C and emergency power at 1C.
// An unknown scenario has no steps, which a run refuses.
//
// It is from Gao, Nguyen and Onori, "Model-Based State-of-Charge Estimation of
// 28 V LiFePO4 Aircraft Battery".
func Aircraft(scenario Scenario) Protocol {
	if scenario < S1 || scenario > S3 {
		return nil
	}
	check := [...]float64{S1: 150, S2: 150, S3: 600}[scenario]
	emergency := [...]float64{S1: 600, S2: 200, S3: 100}[scenario]
	return Protocol{
		{Drive: CRate(0.3), Duration: check},
		{Drive: CRate(0.7), Duration: 20},
		{Drive: CRate(-0.1), Duration: 200},
		{Drive: CRate(1), Duration: emergency},
	}
}
