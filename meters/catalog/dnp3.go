package catalog

import (
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
)

// DNP3Options are the settings of [dnp3.ClientConfig] with the same names. The zero
// value suits most devices. Other protocols ignore them.
type DNP3Options struct {
	// ConfirmTimeout is how long the device waits for its events to be confirmed.
	ConfirmTimeout time.Duration
	// LateLimit is how late an answer can be and still be told from later ones. Zero: 1 min.
	LateLimit time.Duration
	// KeepAlive is the silence after which the link's status is requested. Zero: never.
	KeepAlive time.Duration
	// LinkConfirm sends confirmed link frames.
	LinkConfirm bool
	// DisableUnheard disables unsolicited responses that hold reads back.
	DisableUnheard bool
}

func openDNP3(d Device) (protocolLine, error) {
	return dnp3.Open(d.Endpoint, dnp3.Config{Master: d.Master, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func dnp3Client(d Device, l protocolLine) (*dnp3.Client, error) {
	return l.(*dnp3.Line).Client(d.Address, dnp3.ClientConfig{
		Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone,
		ConfirmTimeout: d.DNP3.ConfirmTimeout, LateLimit: d.DNP3.LateLimit, KeepAlive: d.DNP3.KeepAlive,
		LinkConfirm: d.DNP3.LinkConfirm, DisableUnheard: d.DNP3.DisableUnheard,
	})
}
