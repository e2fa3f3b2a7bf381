#include "cli/model/options.h"

#include "util/env.h"
#include "util/units.h"

#include <math.h>

#define NS_PER_HOUR (3600 * NS_PER_S)

static const char *text_of(const struct arguments *arguments, struct model_parameter parameter)
{
	const char *typed = option_text(arguments, parameter.name);

	return typed ? typed : parameter.fallback;
}

static bool refuse(const struct arguments *arguments, struct model_parameter parameter,
                   const char *wanted, const char *remark)
{
	command_misused(arguments, "--%s takes %s from %.10g to %.10g%s, not '%s'", parameter.name,
	                wanted, parameter.least, parameter.most, remark,
	                text_of(arguments, parameter));
	return false;
}

static bool parse_list(const char *text, struct model_parameter parameter, bool whole, size_t most,
                       struct model_list *list)
{
	for (list->count = 0; list->count < most;) {
		char *end;
		const double value = g_ascii_strtod(text, &end);

		if (end == text || !(value >= parameter.least && value <= parameter.most) ||
		    (whole && value != floor(value)))
			return false;
		list->values[list->count++] = value;
		if (*end != ',')
			return *end == '\0';
		text = end + 1;
	}
	return false;
}

bool model_read_whole(const struct arguments *arguments, struct model_parameter parameter,
                      uint32_t *value)
{
	struct model_list list;

	if (!parse_list(text_of(arguments, parameter), parameter, true, 1, &list))
		return refuse(arguments, parameter, "a whole number", "");
	*value = (uint32_t)list.values[0];
	return true;
}

bool model_read_real(const struct arguments *arguments, struct model_parameter parameter,
                     double *value)
{
	struct model_list list;

	if (!parse_list(text_of(arguments, parameter), parameter, false, 1, &list))
		return refuse(arguments, parameter, "a number", "");
	*value = list.values[0];
	return true;
}

/* A duration reaches only 146 years, so the unit is parsed by itself. */
bool model_read_hours(const struct arguments *arguments, struct model_parameter parameter,
                      double *value)
{
	char *unit;
	const double number = g_ascii_strtod(text_of(arguments, parameter), &unit);
	g_autofree char *one = g_strconcat("1 ", unit, NULL);
	int64_t unit_ns = 0;

	units_parse_duration(one, NS_PER_HOUR, &unit_ns);
	*value = number * ((double)unit_ns / NS_PER_HOUR);
	return (*value >= parameter.least && *value <= parameter.most) ||
	       refuse(arguments, parameter, "a time", " hours, such as 4, 30min or 5y");
}

bool model_parse_list(const struct arguments *arguments, struct model_parameter parameter,
                      bool whole, struct model_list *list)
{
	return parse_list(text_of(arguments, parameter), parameter, whole, MODEL_MAX_VALUES,
	                  list) ||
	       refuse(arguments, parameter, whole ? "whole numbers" : "numbers",
	              ", up to " G_STRINGIFY(MODEL_MAX_VALUES) " of them with commas between");
}

bool model_parse_span(const struct arguments *arguments, struct model_parameter parameter,
                      bool whole, struct model_span *span)
{
	struct model_list list;

	if (!parse_list(text_of(arguments, parameter), parameter, whole, 2, &list) ||
	    list.values[0] > list.values[list.count - 1])
		return refuse(arguments, parameter, whole ? "two whole numbers" : "two numbers",
		              ", the smaller first, with a comma between");
	*span = (struct model_span){ list.values[0], list.values[list.count - 1] };
	return true;
}
