package catalog

import (
	"cmp"
	"time"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
)

// IEC101Link is the mode and the field sizes, in octets, of an IEC 60870-5-101
// link. The zero value is the PM130's factory setting.
type IEC101Link struct {
	Balanced          bool
	LinkAddressSize   int // zero: 1
	CauseSize         int // zero: 1
	CommonAddressSize int // zero: 1
	ObjectAddressSize int // zero: 2
	// ReverseDIR is for a balanced station that sets the DIR bit in its frames.
	ReverseDIR bool
	// OwnLinkAddress is our address on a balanced link whose two ends have one each.
	// Zero: the station's.
	OwnLinkAddress uint16
}

// IEC104Link is the redundancy of an IEC 60870-5-104 connection.
type IEC104Link struct {
	// Standby is a second endpoint of the same station.
	Standby string
	// KeepStandby keeps a tested connection to it, which otherwise is dialled when needed.
	KeepStandby bool
}

// IECOptions is for an IEC 60870 station that bends the standard. The ClientConfig
// of packages iec101 and iec104 has the defaults.
type IECOptions struct {
	// CommandTimeout is the wait for a control's confirmation.
	CommandTimeout time.Duration
	// LateLimit is how long after its time-out an answer is still recognized as late.
	LateLimit time.Duration
	// Backlog is how many objects are kept while nobody listens for events.
	Backlog int
	// Unterminated is for a station that never terminates an interrogation.
	Unterminated bool
	// UnconfirmedClock is for a station that never confirms a clock synchronization.
	UnconfirmedClock bool
}

func (l IEC101Link) withDefaults() IEC101Link {
	l.LinkAddressSize, l.CauseSize = cmp.Or(l.LinkAddressSize, 1), cmp.Or(l.CauseSize, 1)
	l.CommonAddressSize, l.ObjectAddressSize = cmp.Or(l.CommonAddressSize, 1), cmp.Or(l.ObjectAddressSize, 2)
	return l
}

func openIEC101(d Device) (protocolLine, error) {
	link := d.IEC101.withDefaults()
	var own *uint16
	if link.OwnLinkAddress != 0 {
		own = &link.OwnLinkAddress
	}
	return iec101.Open(d.Endpoint, iec101.Config{
		Balanced: link.Balanced, ReverseDIR: link.ReverseDIR, OwnLinkAddress: own, LinkAddressSize: link.LinkAddressSize,
		Format: asdu.Format{CauseSize: link.CauseSize, CommonSize: link.CommonAddressSize, AddressSize: link.ObjectAddressSize},
		Dial:   d.Dial, TLS: d.TLS, Logger: d.Logger,
	})
}

func iec101Client(d Device, l protocolLine) (*station.Client, error) {
	config := iec101.ClientConfig{
		LinkAddress: d.LinkAddress, Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone, FailFast: true,
		CommandTimeout: d.IEC.CommandTimeout, LateLimit: d.IEC.LateLimit, Backlog: d.IEC.Backlog,
		Unterminated: d.IEC.Unterminated, UnconfirmedClock: d.IEC.UnconfirmedClock,
	}
	if !d.IEC101.Balanced {
		config.PollInterval = d.EventInterval
	}
	return l.(*iec101.Line).Client(d.Address, config)
}

func openIEC104(d Device) (protocolLine, error) {
	config := iec104.Config{KeepStandby: d.IEC104.KeepStandby, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger}
	if d.IEC104.Standby != "" {
		config.Standby = []string{d.IEC104.Standby}
	}
	return iec104.Open(d.Endpoint, config)
}

func iec104Client(d Device, l protocolLine) (*station.Client, error) {
	return l.(*iec104.Line).Client(d.Address, iec104.ClientConfig{
		Timeout: d.Timeout, Zone: d.Zone, FailFast: true,
		CommandTimeout: d.IEC.CommandTimeout, LateLimit: d.IEC.LateLimit, Backlog: d.IEC.Backlog,
		Unterminated: d.IEC.Unterminated, UnconfirmedClock: d.IEC.UnconfirmedClock,
	})
}
