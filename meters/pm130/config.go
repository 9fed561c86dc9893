package pm130

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
)

// Config is a meter's options. The zero Config works. The zone of the meter's
// clock is the client's.
type Config struct {
	// SetupInterval is how long the meter's setup is trusted when nothing says
	// that it has changed. Zero: a minute. Negative: it is read for each Read.
	SetupInterval time.Duration
	// Retries is how often a read command is sent again when a meter that was
	// answering leaves it unanswered, or the line breaks. Zero: 2, as long as they
	// start within 4 s of the first. Negative: none.
	Retries int
	// ReportInterval is the time between the general interrogations of
	// [Meter.Events]. They are also made at the start, and after a break, a
	// restart, a loss or a change of setup. Zero: only then. Negative: never.
	ReportInterval time.Duration
	// HoldEvents keeps each event unacknowledged until the handler of
	// [Meter.Events] has taken it. Other calls to the meter can then time out, so
	// the handler must make none. A change that is ahead of the setup which scales
	// it comes twice: at once as an invalid report with its raw number, then as usual.
	//
	// Otherwise a call that has waited 100 ms goes ahead, and the events before it
	// are acknowledged and kept in memory. One such call is the check, at most once a
	// second, that no other master has changed the point map; HoldEvents does without it.
	HoldEvents bool
	// DirectOperate sends relay commands without selecting first.
	DirectOperate bool
	// Password is sent before each write of setup and each erasure, and cleared
	// afterwards. It has 1 to 4 digits.
	Password meters.Password
	// Supplied is required with one-octet object addresses, and refused otherwise.
	Supplied    *Supplied
	Assumptions Assumptions
	// OnClose, if not nil, is called by the first Close.
	OnClose func() error
}

// Assumptions overrides what is assumed where the manual is silent. No real
// meter has confirmed any of it.
type Assumptions struct {
	// Parameters is the form of the PT ratio and the current scale.
	Parameters ParameterForm
	// PTFactor, if 1 or 10, replaces the meter's PT multiplication factor, which
	// is assumed to read 10 for ×10, and 0 or 1 for ×1.
	PTFactor int
	// UnitsApplyToScaled makes the kV, kA and MW options multiply the resolution
	// of scaled values by 1000. They are assumed to change only floats.
	UnitsApplyToScaled bool
	// ThresholdsInResolution counts event thresholds in their point's resolution.
	// They are assumed to be scaled values.
	ThresholdsInResolution bool
	// DoublePointsTakeTwo gives each mapped double point two addresses. They are
	// assumed to take one.
	DoublePointsTakeTwo bool
}

// ParameterForm is how the meter sends a parameter whose resolution is 0.1.
type ParameterForm uint8

// The forms of a PT ratio of 1.
const (
	DetectForm ParameterForm = iota // as the starting voltage shows; if it does not, Tenths
	Tenths                          // 10
	TrueValues                      // 1.0
)

func (c *Config) validate() error {
	switch a := c.Assumptions; {
	case a.Parameters > TrueValues:
		return fail.Invalid("Assumptions.Parameters is %d, not DetectForm, Tenths or TrueValues", a.Parameters)
	case a.PTFactor != 0 && a.PTFactor != 1 && a.PTFactor != 10:
		return fail.Invalid("Assumptions.PTFactor is %d, not 0, 1 or 10", a.PTFactor)
	}
	_, err := passwordNumber(c.Password)
	return err
}
