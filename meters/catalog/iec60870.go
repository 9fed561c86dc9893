package catalog

import (
	"cmp"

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
}

func (l IEC101Link) withDefaults() IEC101Link {
	return IEC101Link{
		Balanced: l.Balanced, LinkAddressSize: cmp.Or(l.LinkAddressSize, 1), CauseSize: cmp.Or(l.CauseSize, 1),
		CommonAddressSize: cmp.Or(l.CommonAddressSize, 1), ObjectAddressSize: cmp.Or(l.ObjectAddressSize, 2),
	}
}

func openIEC101(d Device) (protocolLine, error) {
	link := d.IEC101.withDefaults()
	return iec101.Open(d.Endpoint, iec101.Config{
		Balanced: link.Balanced, LinkAddressSize: link.LinkAddressSize,
		Format: asdu.Format{CauseSize: link.CauseSize, CommonSize: link.CommonAddressSize, AddressSize: link.ObjectAddressSize},
		Dial:   d.Dial, TLS: d.TLS, Logger: d.Logger,
	})
}

func iec101Client(d Device, l protocolLine) (*station.Client, error) {
	config := iec101.ClientConfig{
		LinkAddress: d.LinkAddress, Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone, FailFast: true,
	}
	if !d.IEC101.Balanced {
		config.PollInterval = d.EventInterval
	}
	return l.(*iec101.Line).Client(d.Address, config)
}

func openIEC104(d Device) (protocolLine, error) {
	return iec104.Open(d.Endpoint, iec104.Config{Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func iec104Client(d Device, l protocolLine) (*station.Client, error) {
	return l.(*iec104.Line).Client(d.Address, iec104.ClientConfig{Timeout: d.Timeout, Zone: d.Zone, FailFast: true})
}
