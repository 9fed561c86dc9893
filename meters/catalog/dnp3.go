package catalog

import (
	"github.com/gridpoll/gridpoll/dnp3"
)

func openDNP3(d Device) (protocolLine, error) {
	return dnp3.Open(d.Endpoint, dnp3.Config{Master: d.Master, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func dnp3Client(d Device, l protocolLine) (*dnp3.Client, error) {
	return l.(*dnp3.Line).Client(d.Address, dnp3.ClientConfig{Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone})
}
