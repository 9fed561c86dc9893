package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"

	"github.com/gridpoll/gridpoll/examples/collector/internal/certs"
	"github.com/gridpoll/gridpoll/examples/collector/internal/metrics"
	"github.com/gridpoll/gridpoll/examples/collector/internal/mqtt"
)

const (
	mqttUsernameVariable = "GRIDPOLL_MQTT_USERNAME"
	mqttPasswordVariable = "GRIDPOLL_MQTT_PASSWORD"
)

// mqttPart publishes to an MQTT broker.
type mqttPart struct {
	mqtt.Config
	url   string
	files certs.Files
}

func (p *mqttPart) addFlags(flags *flag.FlagSet) {
	flags.StringVar(&p.url, "mqtt", "", "publish to the MQTT broker at this `URL`, as $"+mqttUsernameVariable+" with $"+mqttPasswordVariable)
	flags.BoolVar(&p.HomeAssistant, "mqtt-homeassistant", false, "also publish Home Assistant's discovery messages and states")
	flags.StringVar(&p.Prefix, "mqtt-prefix", "gridpoll", "the `word` that begins MQTT topics")
	flags.StringVar(&p.ID, "mqtt-id", "", "the MQTT client's `name` (default: from the host's name and the port of -listen)")
	flags.StringVar(&p.files.CA, "mqtt-ca", "", "trust the MQTT broker if a CA in this PEM `file` has signed it")
	flags.StringVar(&p.files.Cert, "mqtt-cert", "", "show the MQTT broker the client certificate in this PEM `file`")
	flags.StringVar(&p.files.Key, "mqtt-key", "", "the PEM `file` with the key of -mqtt-cert")
}

func (p *mqttPart) check(*options) (err error) {
	hasFiles := p.files != certs.Files{}
	if p.url == "" {
		if p.HomeAssistant || p.ID != "" || hasFiles {
			return errors.New("-mqtt-homeassistant, -mqtt-id, -mqtt-ca, -mqtt-cert and -mqtt-key need -mqtt")
		}
		return nil
	}
	if p.Broker, err = mqtt.ParseBroker(p.url); err != nil {
		return fmt.Errorf("-mqtt: %w", err)
	}
	p.Username, p.Password = os.Getenv(mqttUsernameVariable), os.Getenv(mqttPasswordVariable)
	switch {
	case !validPrefix.MatchString(p.Prefix):
		return fmt.Errorf("-mqtt-prefix %q: use up to 32 letters, digits, - and _", p.Prefix)
	case hasFiles && !mqtt.UsesTLS(p.Broker):
		return errors.New("-mqtt-ca, -mqtt-cert and -mqtt-key need a URL with mqtts:// or wss://")
	case p.Password != "" && p.Username == "" && p.Broker.User == nil:
		return errors.New("$" + mqttPasswordVariable + " needs $" + mqttUsernameVariable)
	}
	if p.TLS, err = p.files.Load(); err != nil {
		return fmt.Errorf("-mqtt-ca, -mqtt-cert, -mqtt-key: %w", err)
	}
	return nil
}

func (p *mqttPart) start(c *collector) error {
	if p.url == "" {
		return nil
	}
	host, _ := os.Hostname()
	_, port, _ := net.SplitHostPort(c.listener.Addr().String())
	p.ID, p.Logger = cmp.Or(p.ID, "gridpoll-"+host+"-"+port), c.log
	output := mqtt.New(p.Config, c.board.Meters)
	c.registry.MustRegister(metrics.Flag("mqtt_connected", "1 while connected to the MQTT broker.", output.Connected))
	return c.outputs.Add("mqtt", output)
}
