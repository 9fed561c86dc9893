package dnp3

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Config describes a line. The zero value works.
type Config struct {
	// Dial replaces the built-in dialling, and is called again after each
	// break. The endpoint may then be empty.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// TLS configures a tls:// endpoint, where nil verifies against the system's
	// roots, or makes a listen:// port require TLS.
	TLS *tls.Config
	// Logger gets frames at debug level, and failures that no call returns as
	// warnings.
	Logger *slog.Logger

	// Master is our own link address. Nil: 1.
	Master *uint16
	// MaxFragment caps a received fragment, in octets. Zero: 4096.
	MaxFragment int
}

// ClientConfig describes one outstation. The zero value works.
type ClientConfig struct {
	// Timeout is the wait for one answer, or for the next frame of a long one.
	// Time on a wire of known speed is added. Zero: 2 s.
	Timeout time.Duration
	// Retries is how often an unanswered read is repeated. Zero: 2. Negative: never.
	Retries int
	// Gap is the silence kept before each request and confirmation.
	Gap time.Duration
	// Zone is the zone of the outstation's clock. Nil: UTC, as the standard says.
	Zone *time.Location

	// MaxRequest is the longest fragment that the outstation takes, in octets.
	// Longer reads are split. Zero: 249, which every outstation must take.
	MaxRequest int
	// MaxCROBs and MaxSetpoints limit the commands of each kind in one message.
	// Zero: as many as fit.
	MaxCROBs, MaxSetpoints int
	// WriteQualifier is the qualifier code of commands and of writes to points:
	// 0x17, 0x18, 0x27 or 0x28. Zero: 0x28.
	WriteQualifier uint8
	// MaxAnswer caps all that one call receives, in octets. A fragment counts as
	// at least 256, and a point as at least 4. Zero: 512 KiB.
	MaxAnswer int
	// LinkConfirm sends confirmed link frames, resetting the link first.
	LinkConfirm bool
	// ConfirmTimeout is how long the outstation waits for its events to be
	// confirmed. Stating it spares the read that confirms them after a slow handler.
	// Zero: not known, and taken to be between 0.5 and 15 s, most likely 5.
	ConfirmTimeout time.Duration
	// LateLimit is how late an answer can be, once later requests have been answered,
	// and still be told from theirs. Zero: 1 min.
	LateLimit time.Duration
	// KeepAlive is the silence after which the link's status is requested, to
	// find a dead path. Zero: 30 s during [Client.Listen], and
	// otherwise never. Negative: never.
	KeepAlive time.Duration
	// DisableUnheard lets a read disable unsolicited responses that arrive while
	// nobody listens, which otherwise hold every read up. Those that a
	// [Client.Listen] enabled are disabled after it regardless.
	DisableUnheard bool
	// AutoTime sets the outstation's clock from ours whenever it indicates
	// IINNeedTime. Zero: never.
	AutoTime TimeMode

	// Listen says how [Client.Listen] comes by events.
	Listen ListenConfig
}

// ListenConfig says how [Client.Listen] comes by events. The zero value polls
// classes 1 to 3 each second.
type ListenConfig struct {
	// Startup runs the standard start-up: disable unsolicited responses, read all
	// events and present values, and enable unsolicited responses. That is done again
	// after each reconnect, restart and silence. Unsolicited then defaults to Classes.
	Startup bool
	// Classes holds the event classes to read. Zero: all three.
	Classes Classes
	// Unsolicited holds the event classes to enable unsolicited responses for.
	// An outstation that refuses them is polled instead.
	Unsolicited Classes
	// EventPoll is the time between polls for events. Zero: 1 s, or 1 min while
	// all the classes come unsolicited. Negative: only at the start and when
	// the outstation indicates events.
	EventPoll time.Duration
	// IntegrityPoll, if positive, adds the present values at this interval, at
	// the start, and after a new connection, a restart or lost events.
	IntegrityPoll time.Duration
	// OnError, if not nil, is told of each failure that Listen carries on after.
	OnError func(error)
}

const (
	minFragment = 249 // the least that the standard lets a station take
	maxFragment = 1 << 16
)

func checkFragmentSize(name string, size int) error {
	if size < minFragment || size > maxFragment {
		return fail.Invalid("%s is %d: use %d to %d", name, size, minFragment, maxFragment)
	}
	return nil
}

// complete fills in the defaults, and checks the rest.
func (c *ClientConfig) complete() (*master.Options, error) {
	c.Timeout = cmp.Or(c.Timeout, 2*time.Second)
	c.Retries = max(cmp.Or(c.Retries, 2), 0)
	c.Zone = cmp.Or(c.Zone, time.UTC)
	c.MaxRequest = cmp.Or(c.MaxRequest, minFragment)
	c.WriteQualifier = cmp.Or(c.WriteQualifier, uint8(dnp3app.Index16))
	c.MaxAnswer = cmp.Or(c.MaxAnswer, 512<<10)
	c.LateLimit = cmp.Or(c.LateLimit, time.Minute)
	c.Listen.Classes = cmp.Or(c.Listen.Classes, EventClasses)
	if c.Listen.Startup {
		c.Listen.Unsolicited = cmp.Or(c.Listen.Unsolicited, c.Listen.Classes)
	}
	return &master.Options{
		Timeout: c.Timeout, Gap: c.Gap, LateLimit: c.LateLimit, Limits: c.confirmLimits(),
		Retries: c.Retries, MaxAnswer: c.MaxAnswer, LinkConfirm: c.LinkConfirm,
	}, c.check()
}

// confirmLimits leaves a tenth of the outstation's time-out for the way there.
func (c *ClientConfig) confirmLimits() session.Limits {
	if c.ConfirmTimeout == 0 {
		return session.Limits{Prompt: 500 * time.Millisecond, Deferred: 4500 * time.Millisecond, Hold: 15 * time.Second}
	}
	safe := c.ConfirmTimeout - c.ConfirmTimeout/10
	return session.Limits{Prompt: safe, Deferred: safe, Hold: c.ConfirmTimeout + 10*time.Second}
}

func (c *ClientConfig) check() error {
	switch {
	case c.ConfirmTimeout < 0 || c.LateLimit < 0:
		return fail.Invalid("ConfirmTimeout (%v) and LateLimit (%v) cannot be negative", c.ConfirmTimeout, c.LateLimit)
	case c.Listen.Classes&^EventClasses != 0:
		return fail.Invalid("Listen.Classes can hold only Class1, Class2 and Class3")
	case c.Timeout < 0 || c.Gap < 0:
		return fail.Invalid("Timeout (%v) and Gap (%v) cannot be negative", c.Timeout, c.Gap)
	case c.MaxCROBs < 0 || c.MaxSetpoints < 0:
		return fail.Invalid("MaxCROBs (%d) and MaxSetpoints (%d) cannot be negative", c.MaxCROBs, c.MaxSetpoints)
	case c.MaxAnswer < minFragmentCost:
		return fail.Invalid("MaxAnswer is %d: use at least %d", c.MaxAnswer, minFragmentCost)
	case dnp3app.Qualifier(c.WriteQualifier).IndexSize() == 0:
		return fail.Invalid("WriteQualifier is 0x%02X: use 0x17, 0x18, 0x27 or 0x28", c.WriteQualifier)
	case c.AutoTime > TimeLAN:
		return fail.Invalid("AutoTime is %d: use TimeWrite, TimeMeasured or TimeLAN", c.AutoTime)
	case c.Listen.Unsolicited&^EventClasses != 0:
		return fail.Invalid("Listen.Unsolicited can hold only Class1, Class2 and Class3")
	}
	return checkFragmentSize("MaxRequest", c.MaxRequest)
}
