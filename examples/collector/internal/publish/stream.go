package publish

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// kind is a stream. There are two, so that readings never push out events.
type kind string

const (
	readings kind = "readings"
	events   kind = "events"
)

// subject makes the meter's name one token, whatever it holds.
func (p *Publisher) subject(kind kind, meter string) string {
	subject := []byte(p.config.Prefix + "." + string(kind) + ".")
	for _, c := range []byte(meter) {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '_' {
			subject = append(subject, c)
		} else {
			subject = fmt.Appendf(subject, "%%%02X", c)
		}
	}
	return string(subject)
}

// createStream is called when no stream answers on the subject. It never alters
// one that exists, which belongs to the operator.
func (p *Publisher) createStream(ctx context.Context, kind kind) error {
	config := jetstream.StreamConfig{
		Name:       strings.ToUpper(p.config.Prefix + "_" + string(kind)),
		Subjects:   []string{p.config.Prefix + "." + string(kind) + ".*"},
		Duplicates: time.Hour,
	}
	if kind == readings {
		config.Duplicates, config.MaxAge, config.MaxBytes = 2*time.Minute, 7*24*time.Hour, 1<<30
	}
	_, err := p.js.Stream(ctx, config.Name)
	switch {
	case err == nil:
		return fmt.Errorf("the stream %s does not answer on %s", config.Name, config.Subjects[0])
	case errors.Is(err, jetstream.ErrStreamNotFound):
		_, err = p.js.CreateStream(ctx, config)
	}
	return err
}
