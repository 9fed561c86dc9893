package iec101

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// NoLinkAddress is the [Config.LinkAddressSize] of a point-to-point link whose
// frames carry no address.
const NoLinkAddress = -1

const defaultTimeout = time.Second

// A connection on which this many frames in a row get no reply is opened anew,
// unless another station has been answering on it.
var deadPath = line.DeadPath{Failures: 3, Grace: time.Minute}

// Config describes a wire. The zero Config is an unbalanced link with the most
// common field sizes.
type Config struct {
	// Dial replaces the built-in dialling. The endpoint may then be empty.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// TLS configures tls:// endpoints. Nil verifies against the system's roots.
	TLS *tls.Config
	// Logger gets changes of state, and every frame at the debug level.
	Logger *slog.Logger

	// Balanced selects a point-to-point link on which the station sends without
	// being polled.
	Balanced bool
	// ReverseDIR is for a balanced station that sets the DIR bit in its frames. We
	// then leave it clear in ours.
	ReverseDIR bool
	// OwnLinkAddress is our address on a balanced link whose two ends have one each.
	// The station's frames carry it, and our replies to them. Nil: the station's.
	OwnLinkAddress *uint16
	// LinkAddressSize is 1 or 2 octets, or [NoLinkAddress]. Zero: 1.
	LinkAddressSize int
	// Format holds the sizes of an ASDU's fields. Here a zero CauseSize or
	// CommonSize is 1, a zero AddressSize 2, and a zero MaxLength all that a
	// frame holds.
	Format asdu.Format
	// Originator is the originator address of our requests. It needs a cause of
	// two octets.
	Originator uint8
}

// ClientConfig describes one station. The zero ClientConfig works.
type ClientConfig struct {
	// LinkAddress is the station's address on the wire. Nil: its common address.
	LinkAddress *uint16
	// Timeout bounds the wait for a frame's reply, beyond its time on the wire,
	// and for each ASDU of an answer. Zero: 1 s for a frame or a read, and 5 s for
	// other answers; longer while the station works through data that it had queued.
	Timeout time.Duration
	// CommandTimeout bounds the wait for a control's confirmation. Zero: Timeout
	// if that is set, or else 10 s.
	CommandTimeout time.Duration
	// Retries is how often an unanswered frame is repeated. A repetition keeps
	// its frame count bit, so the station acts on it once. Zero: 2; negative: none.
	Retries int
	// Gap is extra silence before each frame to this station.
	Gap time.Duration
	// PollInterval is a listener's pause after a poll that found nothing. Zero:
	// 100 ms. On a balanced link it is the silence before a link test. Zero: 20 s.
	PollInterval time.Duration
	// ProcedureTimeout bounds a whole interrogation, and the wait for a command's
	// termination. Zero: 1 minute, which each new object starts again.
	ProcedureTimeout time.Duration
	// LateLimit is how long after its time-out an answer is still recognized as
	// late, and kept from a newer call. Zero: one Timeout, after which the station's
	// queues are emptied; for a control, three times CommandTimeout. A balanced link
	// adds three time-outs to a read's, and at least 3 s if this is zero.
	LateLimit time.Duration
	// MaxObjects caps the answer to an interrogation. Zero: 65,536.
	MaxObjects int
	// Backlog is how many objects are kept while nobody listens. Zero: 10,000.
	Backlog int
	// Unterminated is for a station that never terminates an interrogation. A pause
	// of Timeout then ends the answer.
	Unterminated bool
	// UnconfirmedClock is for a station that never confirms a clock
	// synchronization. The call then returns once it is sent.
	UnconfirmedClock bool
	// Zone is the zone of the station's clock. Nil: UTC.
	Zone *time.Location
	// FailFast makes a call wait only Timeout for a line that is down. Otherwise
	// it waits until its context's deadline, if it has one.
	FailFast bool
}

// resolve checks the field sizes and fills in their defaults.
func (c *Config) resolve() (ft12.AddressSize, asdu.Format, error) {
	if c.LinkAddressSize < NoLinkAddress || c.LinkAddressSize > 2 {
		return 0, c.Format, fail.Invalid("LinkAddressSize is %d; use 1, 2 or NoLinkAddress", c.LinkAddressSize)
	}
	size := ft12.AddressSize(max(cmp.Or(c.LinkAddressSize, 1), 0))
	format := asdu.Format{
		CauseSize:   cmp.Or(c.Format.CauseSize, 1),
		CommonSize:  cmp.Or(c.Format.CommonSize, 1),
		AddressSize: cmp.Or(c.Format.AddressSize, 2),
		MaxLength:   cmp.Or(c.Format.MaxLength, size.MaxData()),
	}
	switch {
	case format.MaxLength > size.MaxData():
		return 0, format, fail.Invalid("MaxLength is %d, but a frame holds %d octets", format.MaxLength, size.MaxData())
	case !c.Balanced && (c.ReverseDIR || c.OwnLinkAddress != nil):
		return 0, format, fail.Invalid("ReverseDIR and OwnLinkAddress need a Balanced link")
	case c.OwnLinkAddress != nil && *c.OwnLinkAddress >= size.Broadcast():
		return 0, format, fail.Invalid("OwnLinkAddress %d does not fit a link address of %d octets", *c.OwnLinkAddress, size)
	case c.Originator != 0 && format.CauseSize == 1:
		return 0, format, fail.Invalid("an originator address needs a CauseSize of 2")
	}
	return size, format, format.Validate()
}

// timing is what the link needs of a ClientConfig.
type timing struct {
	timeout, gap, interval time.Duration
	retries                int
	repeatsWithin          time.Duration // a balanced station has sent a lost frame again by then
}

func (c *ClientConfig) timing(balanced bool) (timing, error) {
	if c.Timeout < 0 || c.Gap < 0 || c.PollInterval < 0 {
		return timing{}, fail.Invalid("Timeout, Gap and PollInterval must not be negative")
	}
	interval := 100 * time.Millisecond
	if balanced {
		interval = 20 * time.Second
	}
	repeats := repeatsWithin
	if c.LateLimit > 0 {
		repeats = 0 // the caller has said how late an answer can be
	}
	return timing{
		repeatsWithin: repeats,
		timeout:       cmp.Or(c.Timeout, defaultTimeout),
		gap:           c.Gap,
		interval:      cmp.Or(c.PollInterval, interval),
		retries:       max(cmp.Or(c.Retries, 2), 0),
	}, nil
}
