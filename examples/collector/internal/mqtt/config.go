package mqtt

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/url"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

// Config describes an [Output].
type Config struct {
	Broker             *url.URL // from [ParseBroker]
	ID                 string   // unique among the broker's clients
	Username, Password string
	TLS                *tls.Config
	Prefix             string // the first level of our topics
	HomeAssistant      bool
	Logger             *slog.Logger
}

var defaultPorts = map[string]string{
	"mqtt": "1883", "tcp": "1883", "ws": "80",
	"mqtts": "8883", "tls": "8883", "ssl": "8883", "wss": "443",
}

// ParseBroker reads a broker's URL. Its error does not repeat the URL, which may
// hold a password.
func ParseBroker(text string) (*url.URL, error) {
	broker, err := url.Parse(text)
	if err != nil || defaultPorts[broker.Scheme] == "" || broker.Hostname() == "" {
		return nil, errors.New("use mqtt://host:1883, mqtts://host:8883, ws://host/path or wss://host/path")
	}
	if broker.Port() == "" {
		broker.Host = net.JoinHostPort(broker.Hostname(), defaultPorts[broker.Scheme])
	}
	return broker, nil
}

// UsesTLS reports whether the connection to a broker is encrypted.
func UsesTLS(broker *url.URL) bool {
	port := defaultPorts[broker.Scheme]
	return port == "8883" || port == "443"
}

func (c Config) meterTopic(meter, leaf string) string {
	return c.Prefix + "/" + record.Token(meter) + "/" + leaf
}

// collectorTopic has one level more than a meter's status, so that no name and no
// wildcard confuses the two.
func (c Config) collectorTopic() string {
	return c.Prefix + "/collectors/" + record.Token(c.ID) + "/status"
}
