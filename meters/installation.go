package meters

import (
	"context"
	"time"
)

// Installation is how a meter is set to be connected. Readings already allow for
// it. A field is zero if the meter does not tell.
type Installation struct {
	Wiring string `json:"wiring,omitempty"` // as the vendor writes it, such as "4LN3"
	// PTRatio is that of the voltage transformers, and 1 for a direct connection.
	PTRatio float64 `json:"pt_ratio,omitempty"`
	// CTPrimary and CTSecondary are the phase current transformers' ratings, in amperes.
	CTPrimary        float64 `json:"ct_primary,omitempty"`
	CTSecondary      float64 `json:"ct_secondary,omitempty"`
	NominalFrequency float64 `json:"nominal_frequency,omitempty"` // in hertz
}

// InstallationReader is a meter that can tell its wiring and transformer ratios.
type InstallationReader interface {
	// ReadInstallation asks the meter, so it shows a change made a moment ago.
	ReadInstallation(ctx context.Context) (Installation, error)
}

// AlarmReader is a meter that can list its raised alarms.
type AlarmReader interface {
	// ReadAlarms names the alarms and failed self-checks that are raised, such as
	// "alarm.overcurrent" and "diagnostic.ram". It clears none.
	ReadAlarms(ctx context.Context) ([]Quantity, error)
}

// ClockOffset returns how far a meter's clock is ahead of this machine's; it is
// negative if the meter is behind. It is good to half the time of one request, plus
// the step of the meter's clock.
//
// If the meter tells a time together with an error, as for a clock that has not
// been set, the offset comes with that error.
func ClockOffset(ctx context.Context, clock Clock) (time.Duration, error) {
	// The first call may also connect and read the setup, which would skew the timing.
	if t, err := clock.ReadClock(ctx); err != nil && t.IsZero() {
		return 0, err
	}
	asked := time.Now()
	t, err := clock.ReadClock(ctx)
	if err != nil && t.IsZero() {
		return 0, err
	}
	return t.Sub(asked.Add(time.Since(asked) / 2)), err
}
